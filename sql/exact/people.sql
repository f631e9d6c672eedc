-- From records to people.
--
-- `records` has a row for each record that has an identifier, passed `keep` and covers the
-- reference date. The identifier is masked, in two halves. The rest is packed into words:
--   - one bit for the record's list;
--   - for each covariate, in that register's own field, the value's code and beside it the code's
--     complement. An unknown value leaves both at zero.
-- One bit_or over a person's records then does all the linking. It sets the bit of each list once,
-- however many duplicates there are, and does not depend on the order of the rows. Equal codes
-- leave their field as it was. Different ones set some bit in both the code and the complement.

-- People with the same words are alike in every way. From here on there are no identifiers.
CREATE TEMP TABLE profiles AS
WITH person AS (
    SELECT bit_or(COLUMNS('^word')) FROM records GROUP BY id_high, id_low
), alike AS (
    SELECT *, count(*) AS people FROM person GROUP BY ALL
)
SELECT list_value(*COLUMNS('^word')) AS words, people FROM alike;

CREATE TEMP MACRO bits_at(word, shift, bits) AS
    ((word >> shift::UBIGINT) & ((1 << bits) - 1)::UBIGINT)::INTEGER;

-- What one register says of one covariate: a code, 0 for nothing, -1 where it contradicts itself.
CREATE TEMP MACRO statement(word, shift, bits) AS
    CASE WHEN bits_at(word, shift, bits) & bits_at(word, shift + bits, bits) = 0
         THEN bits_at(word, shift, bits) ELSE -1 END;

-- The variable `fields` holds each register's field, for each covariate, and `levels` the number
-- of levels of each covariate. Higher codes are out of scope.
CREATE TEMP VIEW people AS
WITH stated AS (
    SELECT
        people,
        bits_at(words[1], 0, getvariable('lists')) AS pattern,
        [
            [statement(words[f.word + 1], f.shift, f.bits) FOR f IN registers]
            FOR registers IN getvariable('fields')
        ] AS statements
    FROM profiles
), resolved AS (
    -- The first register that knows a value wins.
    SELECT *, [coalesce([c FOR c IN said IF c > 0][1], 0) FOR said IN statements] AS codes
    FROM stated
)
-- Scope is decided here, once for each person.
SELECT *, len([c FOR c, i IN codes IF c > getvariable('levels')[i]]) = 0 AS in_scope
FROM resolved;
