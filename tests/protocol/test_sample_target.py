"""What a newcomer asks of the sample target."""


def test_it_is_healthy_and_has_no_errors(product):
    address = product.target().address
    health = product.json("smart-log", address)
    assert (health["critical_warning"], health["avail_spare"]) == (0, 100)
    assert health["temperature"] == 293
    assert [entry["error_count"] for entry in product.json("error-log", address)["errors"]] == [0]


def test_it_has_a_volatile_write_cache_unless_told_otherwise(product):
    assert product.json("id-ctrl", product.target().address)["vwc"] == 1
    assert product.json("id-ctrl", product.target("--no-write-cache", "1M").address)["vwc"] == 0
