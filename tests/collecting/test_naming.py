from asd_lightning.collecting.naming import told_apart


def test_only_equal_titles_are_named_by_what_differs():
    settings = [{"lr": 0.1, "n": 1}, {"lr": 0.2, "n": 1.0}, {"lr": 0.3, "n": 2}]
    assert told_apart(["a", "a", "b"], settings, ()) == ["a (lr=0.1)", "a (lr=0.2)", "b"]


def test_paths_and_identifiers_are_numbered():
    settings = [
        {"weights": "/home/ann/a.pt", "data.select": "subject=07"},
        {"weights": "C:\\b.pt", "data.select": "task=rest"},
    ]
    assert told_apart(["a", "a"], settings, {"sub-07"}) == [
        "a (weights=#1, data.select=#1)",
        "a (weights=#2, data.select=task=rest)",
    ]


def test_of_many_differences_only_enough_are_named():
    settings = [dict.fromkeys("wxyz", 0), dict.fromkeys("wxyz", 1)]
    assert told_apart(["a", "a"], settings, ()) == ["a (w=0 and 3 more)", "a (w=1 and 3 more)"]


def test_values_that_print_alike_still_give_different_names():
    assert len({*told_apart(["a", "a"], [{"c": 1.0000001}, {"c": 1.0000002}], ())}) == 2
