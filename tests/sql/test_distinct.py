import numpy as np

from undercount.sql.counting import distinct


def test_it_counts_as_sets_do_when_the_tokens_go_to_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(distinct, "_AT_ONCE", 100)
    random = np.random.default_rng(1)
    pool = random.integers(0, 2**64, (3000, 2), dtype=np.uint64)
    pool[:2, 0] = 0, 2**64 - 1
    seen = {"a": set(), "b": set()}
    with distinct.distinct_tokens(tmp_path) as tokens:
        for register, size in [("a", 900), ("a", 0), ("b", 2500), ("a", 1700)]:
            batch = np.r_[pool[: 2 * bool(size)], random.choice(pool, size)]
            tokens.add(register, batch)
            seen[register].update(batch[:, 0].tolist())
        each, together = tokens.count()
    assert each == {register: len(own) for register, own in seen.items()}
    assert together == len(seen["a"] | seen["b"])
