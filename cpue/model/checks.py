"""What the user must be told about a fit."""

import re

import numpy as np

from cpue.expressions.nodes import Name
from cpue.model.families.counts import LARGEST_THETA, NegativeBinomial
from cpue.model.families.tweedie import POWER_BOUNDS, Tweedie
from cpue.model.part import Part
from cpue.model.terms.coding import FixedCoding
from cpue.model.terms.smooths import SmoothCoding
from cpue_common.errors import listing
from cpue_common.language import say

_FEW_VALUES = 31
_TRANSFORMED = re.compile(
    r"^(I\()?(log(?!book|ged)|ln|lcpue|sqrt|scale\()|^(I\()?(\w+|\(.*\))\^[^*]*$", re.I
)
_NAMES_OF_CODES = re.compile(
    r"vessel|boat|ship|port|area|gear|(^|_)(id|code|no)$|船|港|区|番号", re.I
)


def part_title(name: str) -> str:
    return {
        "presence": say("presence part", "有漁確率モデル"),
        "positive": say("positive part", "有漁時モデル"),
    }.get(name, say("model", "モデル"))


def cautions(part: Part) -> list[str]:
    found = [
        *_slopes(part),
        *_date_line(part),
        *_family(part),
        *_scale(part),
        *_separation(part),
    ]
    title = part_title(part.problem.name)
    if part.aliased:
        terms = listing(f"{label} ({count})" for label, count in part.aliased.items())
        found.append(
            say(
                f"In the {title}, these terms have aliased columns, which repeat earlier terms or "
                f"stand for empty cells: {terms}. They add no degrees of freedom.",
                f"{title}の次の項には、先行する項と重複するか空のセルに当たる列（エイリアス）が"
                f"ある: {terms}。これらは自由度に数えない。",
            )
        )
    if not part.converged:
        found.append(
            say(
                f"The {title} did not converge: {part.failure}.",
                f"{title}は収束しなかった: {part.failure}。",
            )
        )
    return found


def _slopes(part: Part) -> list[str]:
    """Whole numbers with few values, or named like codes, that enter as a straight line."""
    found = []
    for coding in (coding for coding in part.columns if isinstance(coding, FixedCoding)):
        for node, variable in zip(coding.term.variables, coding.variables, strict=True):
            values = part.problem.records.values[variable]
            if variable.is_factor or not isinstance(node, Name) or (values[:999] % 1).any():
                continue
            distinct = np.unique(values)
            most = len(values) / 5 if _NAMES_OF_CODES.search(node.name) else _FEW_VALUES
            if 2 < len(distinct) <= max(most, _FEW_VALUES) and not (distinct % 1).any():
                found.append(
                    say(
                        f"{node.name} has {len(distinct)} whole-number values and enters as a "
                        f"slope. If it is a category, write factor({node}) or list it under "
                        f"logbook.factors; if a slope is meant, write I({node}).",
                        f"{node.name} は {len(distinct)} 種類の整数値だが、連続変数（傾き）として"
                        f"扱われる。カテゴリなら factor({node}) と書くか logbook.factors に加える"
                        f"こと。傾きでよければ I({node}) と書く。",
                    )
                )
    return found


def _date_line(part: Part) -> list[str]:
    """Longitudes on both sides of 180°, with an empty ocean between them on the number line."""
    found = []
    for coding in (coding for coding in part.columns if isinstance(coding, SmoothCoding)):
        if any(margin.basis in ("cc", "cp", "sos") for margin in coding.term.margins):
            continue
        for variable in coding.covariates:
            x = part.encoding.points[coding].values[variable]
            if -180 <= x.min() < -170 and 170 < x.max() <= 180 and np.diff(np.sort(x)).max() > 60:
                name = variable.expression
                found.append(
                    say(
                        f"{name} seems to cross 180°, where {coding.term.label} takes neighbours "
                        f"to be a world apart. Derive a column of {name} %% 360, and use that.",
                        f"{name} は 180° をまたぐと思われ、{coding.term.label} は隣り合う点を最も"
                        f"遠い点として扱う。derive で {name} %% 360 の列を作り、それを使うこと。",
                    )
                )
    return found


def _family(part: Part) -> list[str]:
    family = part.family
    if (
        isinstance(family, Tweedie)
        and family.shape
        and not (POWER_BOUNDS[0] + 1e-6 < family.power < POWER_BOUNDS[1] - 1e-6)
    ):
        return [
            say(
                f"The Tweedie power is at its bound, {family.power:.2f}. Near 1 the data are like "
                "counts, and near 2 like a Gamma.",
                f"Tweedie のべき指数が境界値 {family.power:.2f} に達した。1 に近ければ計数データ、"
                "2 に近ければガンマ分布に近い。",
            )
        ]
    if isinstance(family, NegativeBinomial) and family.shape and family.theta > LARGEST_THETA / 2:
        return [
            say(
                "The counts are not overdispersed: theta is at its bound, as for a Poisson.",
                "過分散がないため theta が上限に達した。推定はポアソン分布と同じである。",
            )
        ]
    return []


def _scale(part: Part) -> list[str]:
    """Responses whose index is not the catch rate that the user may take it for."""
    response, found = part.problem.response, []
    if part.family.link != "logit" and _TRANSFORMED.search(str(response.expression)):
        found.append(
            say(
                f"The index is on the scale of {response.expression}, which looks transformed. "
                "Only log(...) in a gaussian model's formula is turned back into a catch rate.",
                f"指数は {response.expression} の尺度であり、変換後の値のままと思われる。CPUE の"
                "尺度に戻されるのは、正規分布モデルの式に書いた log(...) だけである。",
            )
        )
    return found


def _separation(part: Part) -> list[str]:
    found = []
    if not part.design.rows and (part.problem.data.y == 1).all():
        return [
            say(
                "No record is a zero, so the probability of a catch is 1 and only the positive "
                "catches are modelled.",
                "ゼロの記録がないため有漁確率は 1 であり、有漁時の値だけをモデル化した。",
            )
        ]
    if empty := listing(part.separation.cells(-1)):
        found.append(
            say(
                f"Separation: there are only zeros in {empty}. No finite coefficient exists, so "
                "the catch rate there is taken as zero.",
                f"分離: {empty} はゼロのみである。有限の係数が存在しないため、CPUE を 0 とした。",
            )
        )
    if full := listing(part.separation.cells(1)):
        found.append(
            say(
                f"Separation: there are no zeros in {full}. No finite coefficient exists, so the "
                "probability of a catch there is taken as 1.",
                f"分離: {full} にはゼロがない。有限の係数が存在しないため、有漁確率を 1 とした。",
            )
        )
    return found
