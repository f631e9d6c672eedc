-- The linked table: the people in scope, by pattern and covariates.
SELECT pattern, codes, sum(people)::BIGINT AS people
FROM people
WHERE in_scope
GROUP BY ALL
LIMIT getvariable('most_rows') + 1;
