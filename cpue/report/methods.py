"""The paper's summary and methods, written from what was run."""

import numpy as np

from cpue.diagnostics.residuals.patterns import model_columns
from cpue.model.checks import part_title
from cpue.model.families.counts import NegativeBinomial
from cpue.model.families.tweedie import Tweedie
from cpue.model.model import Model
from cpue.model.part import Part
from cpue.report.index import nominal_meaning
from cpue.report.model import family_title, model_title
from cpue.report.selection import selection_sentence, validation_sentence
from cpue.report.smoothing import smoothing_methods
from cpue.study.standardise.result import Standardisation
from cpue_common.errors import listing
from cpue_common.language import say
from cpue_common.software import software_versions

_BENTLEY = (
    "Bentley, N., Kendrick, T. H., Starr, P. J. and Breen, P. A. (2012). "
    "ICES Journal of Marine Science 69: 84-88."
)
_DUNN = (
    "Dunn, P. K. and Smyth, G. K. (1996). "
    "Journal of Computational and Graphical Statistics 5: 236-244."
)
_WINKER = "Winker, H., Kerwath, S. E. and Attwood, C. G. (2013). Fisheries Research 139: 118-131."


def _joined(sentences: list[str]) -> str:
    return say(" ", "").join(filter(None, sentences))


def summary_text(done: Standardisation) -> str:
    index, model = done.estimate.index, done.model
    table, family = index.to_frame(), model_title(model)
    first, last, rows = table["year"].min(), table["year"].max(), len(model.logbook.frame)
    by, ages = listing(index.by), model.logbook.rows_per_record > 1
    # A row is not a record where it has a frequency weight, or is one age of a record's catch.
    what = say("records", "件の記録") if model.frequency is None and not ages else say("rows", "行")
    sentences = [
        say(
            f"{rows:,} {what} from {first} to {last} were standardised with a {family} model"
            f"{f', giving a series for each {by}' if by else ''}.",
            f"{first}～{last} 年の {rows:,} {what}を{family}モデルで標準化し"
            f"{f'、{by} ごとの指数を求め' if by else ''}た。",
        )
    ]
    known = table.assign(year=index.time_names()).dropna(subset="value")
    if not index.by and len(known) > 1:
        year, relative = known["year"].iloc[-1], known["relative"].iloc[-1]
        lowest, highest = (
            known["year"].iloc[place]
            for place in (known["value"].argmin(), known["value"].argmax())
        )
        sentences.append(
            say(
                f"In {year} the index was {relative:.2f} times its mean. It was highest in "
                f"{highest} and lowest in {lowest}.",
                f"{year} 年の指数は平均の {relative:.2f} 倍であった。最高は {highest} 年、最低は "
                f"{lowest} 年である。",
            )
        )
        if (known["nominal"] > 0).all():
            change = known["relative"] / (known["nominal"] / known["nominal"].mean()) - 1
            worst = np.abs(change).argmax()
            size, year = change.iloc[worst], known["year"].iloc[worst]
            sentences.append(
                say(
                    f"It differs most from the nominal index in {year}, by {size:+.0%}.",
                    f"ノミナル指数との差は {year} 年に最大で、{size:+.0%} である。",
                )
            )
    if not index.converged:
        sentences.append(say("The fit did not converge.", "ただし推定は収束していない。"))
    return _joined(sentences)


def methods_text(done: Standardisation) -> list[str]:
    """Paragraphs on the data, the model and the index."""
    model, selection = done.model, done.fit.selection
    on_model = [selection_sentence(selection) if selection else ""]
    on_model += [_part(part, len(model.parts) > 1) for part in model.parts]
    on_model += [smoothing_methods(model), _weights(model)]
    on_model += [validation_sentence(done.validation) if done.validation else ""]
    roles = done.estimate.layout.roles.map(str)
    stated = say("; ", "、").join(
        say(f"{name}, {detail[0].lower()}{detail[1:]}", f"{name} は {detail}")
        for name, role, detail in roles.itertuples(index=False)
        if role != "index"
    )
    version = software_versions()["cpue-toolkit"]
    on_index = [
        *done.estimate.index.steps[1:],
        say(
            "Standard errors and the covariance between years are by the delta method.",
            "標準誤差と年間の共分散はデルタ法で求めた。",
        )
        * (done.bootstrap is None),
        say(f"The covariates in the index were: {stated}.", f"共変量の扱い: {stated}。")
        if stated
        else "",
        say(
            f"The nominal index is {nominal_meaning(model)}. "
            f"The analysis used cpue-toolkit {version}.",
            f"ノミナル指数は、{nominal_meaning(model)}である。"
            f"解析には cpue-toolkit {version} を用いた。",
        ),
    ]
    return [_joined(sentences) for sentences in (_data(model), on_model, on_index)]


def references(done: Standardisation) -> list[str]:
    """Of the works that the methods cite."""
    tables = done.diagnostics.tables if done.diagnostics else {}
    quantile = done.diagnostics and done.diagnostics._diagnosis.settings.residuals == "quantile"
    cited = {
        _BENTLEY: "influence" in tables,
        _DUNN: "residual_tests" in tables and quantile,
        _WINKER: _scores_used(done.model),
    }
    return [work for work, used in cited.items() if used]


def _data(model: Model) -> list[str]:
    logbook = model.logbook
    read, used, zeros = logbook.entries[0].rows_left, len(logbook.frame), (model.rate == 0).mean()
    removed = say("; ", "、").join(
        say(
            f"{entry.rows_removed:,} at “{entry.step}”",
            f"「{entry.step}」で {entry.rows_removed:,} 行",
        )
        for entry in logbook.entries
        if entry.rows_removed > 0
    )
    sentences = [
        say(f"The logbook had {read:,} rows.", f"操業記録は {read:,} 行であった。"),
        say(f"Those removed were {removed}.", f"{removed}を除いた。") if removed else "",
        say(
            "The records that were kept were summed by square and month.",
            "残った記録は区画・月ごとに集計した。",
        )
        if any(entry.rows_merged > 0 for entry in logbook.entries)
        else "",
        say(
            "Catches were split into ages by the sampled compositions.",
            "漁獲量は標本の年齢組成で年齢別に分けた。",
        )
        if logbook.settings.ages
        else "",
        say(
            f"The model was fitted to {used:,} rows, of which {zeros:.1%} were zeros.",
            f"解析には {used:,} 行を用い、うち {zeros:.1%} がゼロであった。",
        )
        if zeros
        else say(
            f"The model was fitted to {used:,} rows, with no zeros.",
            f"解析には {used:,} 行を用いた（ゼロはない）。",
        ),
    ]
    if not model.has_one_table:
        own = len(model.parts[0].problem.data.y)
        sentences.append(
            say(
                f"The presence part had a table of its own, of {own:,} rows.",
                f"有漁確率モデルには別の表（{own:,} 行）を用いた。",
            )
        )
    return [*sentences, *_targeting(model)]


def _scores_used(model: Model) -> list[str]:
    targeting, inside = model.logbook.targeting, model_columns(model)
    return [score for score in targeting.scores if score in inside] if targeting else []


def _targeting(model: Model) -> list[str]:
    if (targeting := model.logbook.targeting) is None:
        return []
    species, sentences = listing(targeting.species, 30), []
    if scores := listing(_scores_used(model)):
        scaled = (targeting.loadings["scale"] != 1).any()
        sentences.append(
            say(
                f"Targeting was described by principal components ({scores}) of the "
                f"{'standardised ' * int(scaled)}fourth-root catch shares of {species} "
                "(Winker et al. 2013).",
                f"狙い操業は、{species} の漁獲割合の 4 乗根{'を標準化した値' * int(scaled)}の"
                f"主成分（{scores}）で表した（Winker et al. 2013）。",
            )
        )
    if (count := len(targeting.clusters)) and "cluster" in model_columns(model):
        sentences.append(
            say(
                f"Targeting was {'also ' * bool(scores)}described by {count} k-means clusters of "
                f"the fourth-root catch shares of {species}.",
                f"{'また、' * bool(scores)}狙い操業は、{species} の漁獲割合の 4 乗根を k-means 法で"
                f"分けた {count} 個のクラスターで表した。",
            )
        )
    if not sentences:
        return [say("The final model has no targeting term.", "最終モデルは狙いの項を含まない。")]
    reused = say(
        "These were defined by an earlier run.", "これらの定義には以前の解析のものを用いた。"
    )
    return [*sentences, reused * targeting.reused]


def _part(part: Part, delta: bool) -> str:
    family, formula = part.family, part.problem.formula
    link = {
        "identity": say("identity", "恒等"),
        "log": say("log", "対数"),
        "logit": say("logit", "ロジット"),
    }[family.link]
    errors, title = family_title(family.name), part_title(part.problem.name)
    logged = part.problem.response.logged
    text = say(
        f"The {title} was {formula}, with {errors} errors "
        + ("on the log scale" if logged else f"and the {link} link")
        + (f", on {len(part.problem.data.y):,} rows." if delta else "."),
        f"{title}は {formula} とし、"
        + (
            f"対数尺度での誤差を{errors}とした"
            if logged
            else f"誤差分布を{errors}、リンク関数を{link}とした"
        )
        + (f"（{len(part.problem.data.y):,} 行）。" if delta else "。"),
    )
    if not isinstance(family, Tweedie | NegativeBinomial):
        return text
    name = say("The power", "べき指数") if isinstance(family, Tweedie) else say("Theta", "θ")
    value = family.power if isinstance(family, Tweedie) else family.theta
    if family.fixed:
        return text + say(
            f" {name} was fixed at {value:.4g}.", f"{name}は {value:.4g} に固定した。"
        )
    return text + say(
        f" {name} was estimated as {value:.4g}.", f"{name}の推定値は {value:.4g} であった。"
    )


def _weights(model: Model) -> str:
    frequency, precision = model.settings.frequency_weights, model.settings.precision_weights
    variance = say(
        f"Each row's variance was divided by {precision}.",
        f"各行の分散は {precision} に反比例するとした。",
    )
    if len(model.parts) > 1:
        variance = say(
            f"In the positive part, each row's variance was divided by {precision}.",
            f"有漁時モデルでは、各行の分散は {precision} に反比例するとした。",
        )
    return _joined(
        [
            say(f"Each row counted {frequency} times.", f"各行は {frequency} 件分として数えた。")
            if frequency
            else "",
            variance * bool(precision),
        ]
    )
