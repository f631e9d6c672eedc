-- Each register's people, in scope and out of it. It is counted apart from counts.sql, so that the
-- link contract can hold one against the other. Positions count from 1.
-- Register 0 stands for all of them together.
SELECT
    register,
    sum(if(in_scope, people, 0))::BIGINT AS kept,
    sum(if(in_scope, 0, people))::BIGINT AS out_of_scope
FROM people, generate_series(0, getvariable('lists')) AS registers(register)
WHERE register = 0 OR (pattern >> greatest(register - 1, 0)) & 1 = 1
GROUP BY register;
