-- The linked table: people by pattern and covariates. Those out of scope keep only their pattern.
SELECT in_scope, pattern, CASE WHEN in_scope THEN codes END AS codes, sum(people)::BIGINT AS people
FROM people
GROUP BY ALL
LIMIT getvariable('most_rows') + 1;
