"""Fits of the same records: their criteria on one scale, and tests of those that are nested."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import linalg, sparse, special

from cpue.fitted.predictions import Rows
from cpue.model.arrays import Floats, Integers
from cpue.model.matrices.entries import as_dense
from cpue.model.model import Model
from cpue.model.part import Part
from cpue.model.tables import model_results
from cpue.model.terms.coding import Coding, RandomCoding
from cpue.model.terms.fields import FieldCoding
from cpue.model.terms.smooths import SmoothCoding
from cpue_common.errors import InputError
from cpue_common.findings import Finding
from indices.comparison.criteria import likelihood_kind

#: They say which terms there are, or how their smoothness is found.
_NOT_OF_THE_LIKELIHOOD = {"formula", "presence", "dispersion", "knots", "binning"}
_NOT_OF_THE_LIKELIHOOD |= {"method", "select", "gamma"}
_MESH = ("vertices", "triangles")
_ROWS_AT_ONCE = 20_000


@dataclass(frozen=True, eq=False)
class Criteria:
    table: pd.DataFrame
    notes: tuple[Finding, ...]


def criteria(models: Mapping[str, Model]) -> Criteria:
    """The likelihood is that of the catch rate itself, by ML where there are random terms."""
    results = {name: model_results(model) for name, model in models.items()}
    (first, base), *others = models.items()
    for name, model in others:
        _refuse_other_records(first, base, name, model)
        kinds = likelihood_kind(results[first]), likelihood_kind(results[name])
        if kinds[0] != kinds[1]:
            raise InputError(
                f"the likelihoods of {first} ({kinds[0]}) and {name} ({kinds[1]}) are of different "
                "kinds, so no criterion can rank them",
                remedy="Compare the rmse of each fit's validate().",
            )
    table = pd.DataFrame(list(results.values()), index=list(results))
    table["formula"] = list(map(_formula, models.values()))
    jacobian = table["loglik_response"] - table["loglik"]
    table = table[["family", "formula", "n", "converged", "df"]].assign(
        loglik=table["loglik_response"],
        **{k: table[k] - 2 * jacobian for k in ("aic", "aicc", "bic")},
    )
    usable = table["converged"] & table["loglik"].notna()
    for key in ("aic", "bic"):
        table[f"delta_{key}"] = (table[key] - table[key][usable].min()).where(usable)
    notes = [Finding("fitted.compare.jacobian", "note")] if jacobian.fillna(0).any() else []
    if any(part.random_terms for model in models.values() for part in model.equations):
        notes.append(Finding("fitted.compare.ml", "note"))
    for case, names in (("unconverged", ~table["converged"]), ("quasi", table["loglik"].isna())):
        notes += [Finding(f"fitted.compare.{case}", fits=list(table.index[names]))] * bool(
            names.any()
        )
    if len({model.has_fields for model in models.values() if _has_smooths(model)}) > 1:
        notes.append(Finding("fitted.compare.fields"))
    tests, more = _tests({name: models[name] for name in table.index[usable]}, table)
    table = table.join(tests).fillna({"against": ""})
    return Criteria(table.rename_axis("model").reset_index(), (*notes, *more))


def _tests(models: Mapping[str, Model], table: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """Each against the largest of the others that is nested in it."""
    rows, cases = {}, dict[str, list[str]]()
    for name, model in models.items():
        smaller = table["df"][list(models)].sort_values(ascending=False, kind="stable")
        smaller = smaller[smaller < table["df"][name] - 1e-6]
        if (inner := next((n for n in smaller.index if _nested(models[n], model)), None)) is None:
            continue
        df, gain = table.loc[name, ["df", "loglik"]] - table.loc[inner, ["df", "loglik"]]
        # On a sliver of a degree of freedom, as between two smooths, any gain would be significant.
        rows[name] = inner, 2 * gain, df, special.chdtrc(max(df, 1), max(2 * gain, 0))
        if _variances(model) > _variances(models[inner]):
            cases.setdefault("boundary", []).append(name)
        if _has_smooths(model) and not model.has_fields:
            cases.setdefault("smooths", []).append(name)
    notes = [Finding(f"fitted.compare.{case}", "note", fits=own) for case, own in cases.items()]
    tests = pd.DataFrame.from_dict(
        rows, "index", columns=["against", "chisq", "test_df", "p_value"]
    )
    return tests.astype(dict.fromkeys(tests.columns[1:], float)), notes


def _has_smooths(model: Model) -> bool:
    return any(isinstance(own, SmoothCoding) for part in model.equations for own in part.columns)


def _variances(model: Model) -> int:
    fields = [part.fields.term.specification for part in model.equations if part.fields]
    random = sum(len(part.variances) for part in model.equations)
    return random + sum(own.shared + (own.yearly != "off") for own in fields)


def _formula(model: Model) -> str:
    """With all that tells two fits of one family apart."""
    texts = {
        part: str(part.problem.formula) + (f" + {part.fields.term.label}" if part.fields else "")
        for part in model.equations
    }
    main = texts.pop(model.main)
    return "; ".join([main, *(f"{part.problem.name}: {text}" for part, text in texts.items())])


def _refuse_other_records(first: str, base: Model, name: str, model: Model) -> None:
    pairs = [[(own.logbook.frame, own.rate, own.frequency) for own in (base, model)]]
    if not (base.has_one_table and model.has_one_table):
        pairs.append([_records(own.parts[0]) for own in (base, model)])
    for one, other in pairs:
        if _alignment(one, other) is not None:
            continue
        if one[0].index.equals(other[0].index):
            raise InputError(
                f"{first} and {name} have different responses or weights, and cannot be ranked",
                remedy="Give them one response: effort can go in an offset.",
            )
        raise InputError(
            f"{first} and {name} were fitted to different rows ({len(one[0]):,} and "
            f"{len(other[0]):,}), and cannot be ranked",
            remedy="Their ledgers show why. Filter both alike, as with !is.na(depth).",
        )


Records = tuple[pd.DataFrame, Floats, Floats | None]


def _records(part: Part) -> Records:
    problem = part.problem
    return problem.records.logbook.frame, problem.response.values, problem.data.frequency


def _alignment(one: Records, other: Records) -> tuple[Integers, Integers] | None:
    """An order of each table's rows in which they are the same records: by label, or by content."""
    if len(one[0]) != len(other[0]):
        return None
    shared = [column for column in one[0] if column in other[0]]
    for by_label in (True, False):
        keys = [f.index.to_frame() if by_label else f[shared] for f, _, _ in (one, other)]
        hashes = [pd.util.hash_pandas_object(key, index=False).to_numpy() for key in keys]
        a, b = (np.lexsort([own[1], key]) for own, key in zip((one, other), hashes, strict=True))
        weights = [np.ones(len(a)) if own[2] is None else own[2] for own in (one, other)]
        same = np.allclose(one[1][a], other[1][b], rtol=1e-9, atol=0)
        if same and (hashes[0][a] == hashes[1][b]).all() and (weights[0][a] == weights[1][b]).all():
            return a, b
    return None


def _nested(inner: Model, outer: Model) -> bool:
    plain = [own.settings.model_dump(exclude=_NOT_OF_THE_LIKELIHOOD) for own in (inner, outer)]
    responses = [own.main.problem.response for own in (inner, outer)]
    if plain[0] != plain[1] or len({(own.logged, own.constant) for own in responses}) > 1:
        return False
    if _has_smooths(inner) and inner.has_fields != outer.has_fields:
        return False
    larger = {part.problem.name: part for part in outer.equations}
    return all(
        part.problem.name in larger and _part_nested(part, larger[part.problem.name])
        for part in inner.equations
    )


def _part_nested(inner: Part, outer: Part) -> bool:
    """Whether the outer terms can take any shape that the inner ones can, offsets included."""
    if (orders := _alignment(_records(inner), _records(outer))) is None:
        return False
    frames = [_records(part)[0].iloc[own] for part, own in zip((inner, outer), orders, strict=True)]

    def same(coding: Coding, other: Coding) -> bool:
        terms = [
            replace(c.term, spelling="") if isinstance(c, SmoothCoding) else c.term
            for c in (coding, other)
        ]
        columns = (column for variable in coding.variables for column in variable.columns)
        return terms[0] == terms[1] and all(
            np.array_equal(frames[0][column], frames[1][column]) for column in columns
        )

    lacking = [c for c in inner.columns if not any(same(c, other) for other in outer.columns)]
    if not all(_grouped_within(c, outer) for c in lacking if isinstance(c, RandomCoding)):
        return False
    # One random sum of the columns stands for all of them.
    probe, rng = np.zeros(len(inner.coefficients)), np.random.default_rng(1)
    target = np.zeros(len(orders[0]))
    for coding in (own for own in lacking if not isinstance(own, RandomCoding)):
        probe[inner.columns[coding]] = rng.normal(size=coding.width)
        shape = inner.contribution(coding, probe)[orders[0]]
        target += shape / (np.abs(shape).max() or 1)
    for sign, part, order in zip((1, -1), (inner, outer), orders, strict=True):
        target += 0 if part.problem.data.offset is None else sign * part.problem.data.offset[order]
    return not target.any() or _spans(outer, frames[1], target)


def _grouped_within(coding: RandomCoding, outer: Part) -> bool:
    """As (1|vessel) is within (1 + depth|vessel), or one field within two on the same mesh."""
    if not isinstance(coding, FieldCoding):
        names = set(coding.variance_names)
        return any(names < set(other.variance_names) for other in outer.random_terms)
    if outer.fields is None:
        return False
    one, other = coding.term.specification, outer.fields.term.specification
    same = all(np.array_equal(getattr(one.mesh, k), getattr(other.mesh, k)) for k in _MESH)
    yearly = one.yearly in ("off", other.yearly) or (one.yearly, other.yearly) == ("iid", "ar1")
    return same and yearly and one.shared <= other.shared and one.anisotropy <= other.anisotropy


def _spans(part: Part, frame: pd.DataFrame, target: Floats) -> bool:
    """Whether least squares on the part's fixed and smooth columns leaves nothing of `target`."""
    random = [coding for coding in part.columns if isinstance(coding, RandomCoding)]
    gram, totals = np.zeros((1, 1)), np.zeros(1)
    for start in range(0, len(frame), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        terms = Rows(frame.iloc[rows], random).terms(part)
        matrix = sparse.hstack([sparse.csr_array(own) for _, own in terms], format="csr")
        gram, totals = gram + as_dense(matrix.T @ matrix), totals + matrix.T @ target[rows]
    lengths = np.sqrt(np.maximum(np.diagonal(gram), 1e-300))
    scaled = totals / lengths
    explained = scaled @ linalg.lstsq(gram / lengths / lengths[:, None], scaled, cond=1e-12)[0]
    return bool(target @ target - explained < 1e-8 * (target @ target))
