"""A wrong argument to anything public gets our own error."""

import inspect

import pandas as pd
import pytest

import assess
import cpue
import indices

JUNK = object()
FUNCTIONS = [
    pytest.param(thing, id=f"{package.__name__}.{name}")
    for package in (cpue, indices, assess)
    for name in package.__all__
    if inspect.isfunction(thing := getattr(package, name))
]


def required(function):
    parameters = inspect.signature(function).parameters.values()
    return [p for p in parameters if p.default is p.empty and p.kind == p.POSITIONAL_OR_KEYWORD]


def refuses_junk(function):
    count = len(required(function))
    calls = [([JUNK] * count, {"no_such": 1}), ([JUNK] * 12, {})]
    calls += [([JUNK] * count, {}), ([], {})] * bool(count)
    for args, keys in calls:
        with pytest.raises(cpue.InputError):
            function(*args, **keys)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_functions(function, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    refuses_junk(function)


def test_methods(regional, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    index = indices.Index.from_frame(pd.DataFrame({"year": [1, 2], "value": [1.0, 2.0]}) + 2000)
    for result in (regional, index):
        methods = inspect.getmembers(type(result), inspect.isfunction)
        for name in (name for name, _ in methods if not name.startswith("_")):
            refuses_junk(getattr(result, name))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda fit, d: cpue.run(fit), "'study' of run cannot be this Fit"),
        (lambda fit, d: cpue.fit(d, "cpue ~ year", selection=True), "'selection'.*be a dict"),
        (lambda fit, d: cpue.fit(d, "cpue ~ year", subset="year > 1"), "Did you mean 'filters'"),
        (lambda fit, d: cpue.fit(d, "cpue ~ year", offset="hooks"), "in the formula"),
        (lambda fit, d: cpue.fit(d, "cpue ~ year", weights="hooks"), "or frequency_weights"),
        (lambda fit, d: cpue.fit("cpue ~ year", d), "the logbook comes first"),
        (lambda fit, d: cpue.fit("cpue ~ year", data=d), "missing a required argument"),
        (lambda fit, d: cpue.fit(d, "cpue ~ year", precision_weights=d["hooks"]), "this Series"),
        (lambda fit, d: cpue.compare(fit, fit), r"Call it as compare\(sources"),
        (lambda fit, d: fit.plot("index", grayscale=True), "Did you mean 'greyscale'"),
        (lambda fit, d: fit.report("out", authors=["A"]), "unknown key 'authors'"),
    ],
)
def test_the_error_says_what_to_do(call, words, regional, sets):
    with pytest.raises(cpue.InputError, match=words):
        call(regional, sets)
