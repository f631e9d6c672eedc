-- For each covariate and each two registers, how their statements compare. Positions count from 1.
WITH by_covariate AS (
    SELECT generate_subscripts(statements, 1) AS covariate, unnest(statements) AS said, *
    FROM people
), alike AS (
    SELECT covariate, said, pattern, in_scope, sum(people) AS people
    FROM by_covariate
    GROUP BY ALL
), pairs AS (
    SELECT alike.*, register, other, said[register] AS one, said[other] AS another
    FROM alike,
        generate_series(1, getvariable('lists')) AS registers(register),
        generate_series(1, getvariable('lists')) AS others(other)
    WHERE register <= other
)
SELECT
    covariate,
    register,
    other,
    -- Against itself, a register is compared on all the people of whom it says anything.
    sum(if(if(register = other, one <> 0, one > 0 AND another > 0), people, 0))::BIGINT AS compared,
    sum(if(if(register = other, one < 0, least(one, another) > 0 AND one <> another), people, 0))::BIGINT
        AS disagreeing,
    sum(if(in_scope AND (pattern >> (register - 1)) & 1 = 1 AND one <= 0, people, 0))::BIGINT
        AS unknown
FROM pairs
GROUP BY ALL
ORDER BY covariate, register, other;
