-- Identifiers that would link, were it not for leading zeros.
--
-- `records` has each record's masked identifier as written (id), the same without its leading
-- zeros (bare), its length, and the bit of its list.
WITH spellings AS (
    SELECT bare_high, bare_low, length, bit_or(list) AS lists
    FROM records
    GROUP BY bare_high, bare_low, id_high, id_low, length
), twins AS (
    SELECT short.lists AS short_lists, long.lists AS long_lists, long.length, count(*) AS found
    FROM spellings AS short JOIN spellings AS long USING (bare_high, bare_low)
    WHERE short.length < long.length
    GROUP BY ALL
)
SELECT
    register,
    -- It has only the short form, and another register has only the long one.
    sum(if(long_lists & bit = 0 AND long_lists & ~short_lists <> 0, found, 0))::BIGINT AS unlinked,
    -- It has both forms, so they may be two people.
    sum(if(long_lists & bit <> 0, found, 0))::BIGINT AS doubled,
    max(length) AS width
FROM twins, (SELECT register, 1 << register AS bit FROM range(getvariable('lists')) AS t(register))
WHERE short_lists & bit <> 0
GROUP BY register
ORDER BY register;
