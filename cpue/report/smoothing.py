"""The methods' sentences on smooths, and on how smoothness and variances were estimated."""

from cpue.model.model import Model
from cpue.model.terms.smooths import SmoothCoding
from cpue_common.document import headings, words
from cpue_common.language import current_language
from cpue_common.wording import sentences


def smoothing_methods(model: Model) -> str:
    settings, names = model.settings, headings("smoothing.bases")
    smooths = [c for part in model.equations for c in part.columns if isinstance(c, SmoothCoding)]
    bases = dict.fromkeys(names[m.basis] for coding in smooths for m in coding.term.margins)
    said = [words("smoothing.smooths", bases=list(bases))] if smooths else []
    kinds = {
        "fs": [c for c in smooths if c.term.across == "fs"],
        "sz": [c for c in smooths if c.term.across == "sz"],
        "ordered": [c for c in smooths if c.first_level],
        "t2": [c for c in smooths if c.term.kind == "t2"],
        "shared": [c for c in smooths if c.term.id and c.term.is_interaction],
        "given": [c for c in smooths if any(value >= 0 for value in c.term.sp)],
    }
    for kind, own in kinds.items():
        if terms := list(dict.fromkeys(coding.term.label for coding in own)):
            said.append(words(f"smoothing.{kind}", terms=terms))
    selected = settings.select and any(coding.term.can_be_selected for coding in smooths)
    tuned = selected or any(coding.term.is_tuned for coding in smooths)
    random = any(part.variances for part in model.equations)
    if selected:
        said.append(words("smoothing.select"))
    # The methods on any fields say how everything was estimated.
    if (tuned or random) and not model.has_fields:
        what = "both" if tuned and random else "smoothness" if tuned else "variances"
        said.append(words(f"smoothing.{settings.method}", what=what))
        said += [words("smoothing.gamma", gamma=settings.gamma)] * (settings.gamma != 1)
    elif not model.has_fields:
        penalised = any(coding.term.penalised for coding in smooths)
        plain = "plain" if model.main.family.has_likelihood else "quasi"
        said.append(words(f"smoothing.{'penalised' if penalised else plain}"))
    if binned := list({name: None for part in model.parts for name in part.problem.records.binned}):
        said.append(words("smoothing.binned", names=binned))
    return sentences(said, current_language())
