"""Direct principal components (DPC): what a record was fishing for, read from its catch."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from cpue.prepare.components import Targeting, numbered
from cpue.prepare.ledger import Logbook
from cpue.prepare.settings import TargetingSettings
from cpue_common.errors import InputError, listing, warn
from cpue_common.findings import Finding
from cpue_common.tables import find_column, fold_name, load_table

_CLUSTER_SAMPLE = 50_000


def add_targeting(logbook: Logbook, settings: TargetingSettings, seed: int) -> Logbook:
    """The logbook with the scores `PC1`, `PC2`, ... and, on request, `cluster`."""
    kept = None if settings.loadings is None else _read_loadings(settings.loadings, settings)
    species = [logbook.column(s) for s in (settings.species if kept is None else kept["species"])]
    logbook = logbook.drop_blanks(species)
    catches = np.array([logbook.amounts(name) for name in species]).T
    total = catches.sum(axis=1)
    if settings.empty == "drop" and not total.all():
        step = Finding("ledger.no_composition", "note")
        logbook, catches, total = (
            logbook.keep(total > 0, step),
            catches[total > 0],
            total[total > 0],
        )
    roots = np.sqrt(np.sqrt(catches / np.where(total > 0, total, 1)[:, None]))

    if kept is None:
        loadings, variances = _components(logbook, roots, species, settings)
    else:
        loadings = kept.assign(species=species)
    names = numbered(loadings, "PC")
    standard = (roots - loadings["centre"].to_numpy()) / loadings["scale"].to_numpy()
    scores = standard @ loadings[names].to_numpy()
    if kept is not None:
        variances = scores.var(axis=0)
    added: dict[Hashable, object] = dict(zip(names, scores.T, strict=True))
    if settings.clusters:
        if kept is None:
            loadings = loadings.assign(**_cluster_centres(logbook, roots, settings.clusters, seed))
        centres = loadings[numbered(loadings, "cluster")].to_numpy()
        nearest = ((centres**2).sum(axis=0) - 2 * roots @ centres).argmin(axis=1)
        added["cluster"] = pd.Categorical.from_codes(nearest, range(1, settings.clusters + 1))
    if taken := [name for name in added if name in logbook.frame]:
        cause = f"[targeting] would replace the logbook's own {listing(taken)}"
        raise logbook.error(cause, remedy="Give them other names under logbook.rename.")

    share = variances / (variances.sum() if kept is None else standard.var(axis=0).sum() or np.nan)
    variance = pd.DataFrame(
        {
            "component": [f"PC{k + 1}" for k in range(len(share))],
            "variance": variances,
            "share": share,
            "cumulative": share.cumsum(),
            "used": np.arange(len(share)) < len(names),
        }
    )
    targeting = Targeting(loadings, variance, tuple(names), reused=kept is not None)
    return replace(logbook.with_columns(added), targeting=targeting)


def choose_components(variances: np.ndarray) -> int:
    """The last component above both the mean variance (Kaiser's rule) and the scree line.

    The scree line of component k runs through the variances of component k + 1 and of the last.
    """
    count = len(variances)
    chosen = 1
    for k in range(count - 2):
        slope = (variances[k + 1] - variances[-1]) / (count - k - 2)
        if variances[k] >= max(variances[k + 1] + slope, variances.mean()):
            chosen = k + 1
    return chosen


def warn_if_modelled(logbook: Logbook, response: Iterable[object]) -> None:
    """Warn if the response's columns and the composition come from the same species' catch."""
    if logbook.targeting is None:
        return

    def roots(column: Hashable) -> set[Hashable]:
        return set(logbook.origins([column]))

    columns = [find_column(logbook.frame.columns, name) for name in response]
    modelled = set().union(*(roots(column) for column in columns if column is not None))
    effort = roots(logbook.column(logbook.settings.effort)) if logbook.settings.effort else set()
    species = logbook.targeting.species
    # A divisor that every species shares is effort, whether or not the study says so.
    effort |= set.intersection(*map(roots, species))
    inside = [name for name in species if (roots(name) - effort) & modelled]
    if not inside:
        inside = _same_catch(logbook, species, modelled - effort)
    if inside:
        warn(Finding("prepare.modelled_species", species=inside))


def _same_catch(
    logbook: Logbook, species: list[Hashable], modelled: set[Hashable]
) -> list[Hashable]:
    """Species that are caught in just the rows where the response is: a CPUE made elsewhere."""
    found = []
    for column in modelled:
        if logbook.frame[column].dtype.kind in "fiu":
            caught = logbook.numbers(column) > 0
            if min(caught.sum(), (~caught).sum()) >= 20:
                found += [s for s in species if np.array_equal(logbook.numbers(s) > 0, caught)]
    return list(dict.fromkeys(found))


def _components(
    logbook: Logbook, roots: np.ndarray, species: list[Hashable], settings: TargetingSettings
) -> tuple[pd.DataFrame, np.ndarray]:
    constant = np.ptp(roots, axis=0) < 1e-12
    if constant.all() or (settings.scale and constant.any()):
        names = listing(name for name, same in zip(species, constant, strict=True) if same)
        cause = f"the share of {names} is the same in every record"
        raise logbook.error(cause, remedy="List species whose shares vary in targeting.species.")
    centre = roots.mean(axis=0)
    scale = roots.std(axis=0, ddof=1) if settings.scale else np.ones(len(species))
    standard = (roots - centre) / scale
    variances, vectors = np.linalg.eigh(standard.T @ standard / (len(roots) - 1))
    variances = np.maximum(variances[::-1], 0)
    count = choose_components(variances) if settings.components == "auto" else settings.components
    rank = int((variances > 1e-12 * variances[0]).sum())
    if count > rank:
        cause = f"the compositions vary along only {rank} axes, not {count}"
        raise logbook.error(cause, remedy="Lower targeting.components.")
    axes = {
        f"PC{k + 1}": axis * np.sign(axis[np.abs(axis).argmax()])
        for k, axis in enumerate(vectors.T[::-1][:count])
    }
    return pd.DataFrame({"species": species, "centre": centre, "scale": scale, **axes}), variances


def _cluster_centres(
    logbook: Logbook, roots: np.ndarray, count: int, seed: int
) -> dict[str, np.ndarray]:
    """Centres of k-means clusters of the fourth-root shares, the largest cluster first."""
    from sklearn.cluster import KMeans

    # Sorted, so that the order of the rows does not change the clusters.
    sample = roots[np.lexsort(roots.T)][:: -(-len(roots) // _CLUSTER_SAMPLE)]
    if len(np.unique(sample, axis=0)) < count:
        cause = f"the records have fewer than {count} different compositions"
        raise logbook.error(cause, remedy="Lower targeting.clusters.")
    means = KMeans(count, n_init=10, random_state=seed % 2**32).fit(sample)
    order = np.argsort(-np.bincount(means.labels_, minlength=count), kind="stable")
    return {f"cluster{k + 1}": centre for k, centre in enumerate(means.cluster_centers_[order])}


def _read_loadings(path: Path, settings: TargetingSettings) -> pd.DataFrame:
    table = load_table(path)
    species = [str(name) for name in table.frame[table.column("species")]]
    if settings.species and set(map(fold_name, settings.species)) != set(map(fold_name, species)):
        cause = f"the loadings are for other species: {listing(species, 30)}"
        raise table.error(cause, remedy="Leave out targeting.species, or list the same ones.")
    scores = numbered(table.frame, "PC") or ["PC1"]
    if settings.components != "auto":
        scores = [f"PC{k + 1}" for k in range(settings.components)]
    clusters = numbered(table.frame, "cluster") if settings.clusters else []
    if len(clusters) != (settings.clusters or 0):
        cause = f"the file has the centres of {len(clusters)} clusters, not {settings.clusters}"
        raise table.error(cause, remedy="Set targeting.clusters as in the earlier run.")
    values = {name: table.numbers(name) for name in ("centre", "scale", *scores, *clusters)}
    if not np.isfinite(list(values.values())).all() or (values["scale"] <= 0).any():
        remedy = "Use tables/targeting_loadings.csv as a run wrote it."
        raise InputError("a value is blank or out of range", file=path, remedy=remedy)
    if settings.scale and (values["scale"] == 1).all():
        warn(Finding("prepare.unused.scale"))
    return pd.DataFrame({"species": species, **values})
