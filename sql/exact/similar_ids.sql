-- People whose identifier has several spellings.
--
-- `records` has each record's masked identifier as written (id), the same with its spelling
-- ignored (loose), and the bit of its list.
WITH spellings AS (
    SELECT loose_high, loose_low, bit_or(list) AS lists
    FROM records
    GROUP BY loose_high, loose_low, id_high, id_low
), people AS (
    SELECT bit_or(lists) AS lists, count(*) > 1 AS is_split
    FROM spellings
    GROUP BY loose_high, loose_low
), alike AS (
    SELECT *, count(*) AS people FROM people GROUP BY ALL
)
SELECT
    register,
    sum(if(is_split, people, 0))::BIGINT AS split,
    -- Those that it would share with another register, or hold twice.
    sum(if(is_split OR bit_count(lists) > 1, people, 0))::BIGINT AS linked
FROM alike, range(getvariable('lists')) AS registers(register)
WHERE (lists >> register) & 1 = 1
GROUP BY register
HAVING split > 0
ORDER BY split / linked DESC, register;
