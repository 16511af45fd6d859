"""The check of a finished run, as text."""

from cpue.comparison.verification import Verification

_MOST_SHOWN = 15


def run_text(done: Verification, run: str) -> str:
    lines = [run, *(f"[{check.severity}] {check.title}: {check}" for check in done.checks[run])]
    moved = done.moved[done.moved["run"] == run].drop(columns="run")
    if len(moved):
        formats = {"difference": lambda gap: f"{gap:.2g}" if gap < float("inf") else ""}
        shown = moved.head(_MOST_SHOWN)
        table = shown.to_string(
            index=False, float_format="{:.7g}".format, formatters=formats, na_rep="-"
        )
        lines += ["", table]
        if len(moved) > len(shown):
            lines.append(f"... and {len(moved) - len(shown):,} more; --out writes them all.")
    return "\n".join(lines)
