"""The report's list of what was not used, and why."""

from __future__ import annotations

from collections.abc import Mapping
from html import escape

from deadreck_ros.core.findings import Listed
from deadreck_ros.report.run import Run
from deadreck_ros.report.series import Episodes

# Findings reach the demo as text on /diagnostics, so their words are all that can mark them.
_WORDS = ("not used", "rejected", "carry on without it")
_NAMES = {"scan": "laser"}
MAX_SPANS = 3


def drops_a_source(finding: Listed) -> bool:
    return any(words in finding.message for words in _WORDS)


def rejected(run: Run) -> list[str]:
    """A list item for each source that the estimator rejected."""
    return [
        f'<li class="warning"><b>{escape(_NAMES.get(source, source))}</b> rejected '
        f"{_when(episodes, run.duration)}: {escape(run.reasons[source])}</li>"
        for source, episodes in run.rejected.items()
    ]


def left_out(reasons: Mapping[str, str]) -> list[str]:
    """A list item for each reason, with the topics that it holds for."""
    topics: dict[str, list[str]] = {}
    for topic, reason in reasons.items():
        topics.setdefault(reason, []).append(topic)
    return [
        f"<li><b>{escape(', '.join(names))}</b> {escape(reason)}</li>"
        for reason, names in topics.items()
    ]


def _when(episodes: Episodes, duration: float) -> str:
    if episodes.count > MAX_SPANS:
        return f"{episodes.count} times, for {episodes.duration:.1f} s in all"
    return ", and ".join(
        f"from {start:.1f} s to {'the end' if end >= duration else f'{end:.1f} s'}"
        for start, end in episodes.spans
    )
