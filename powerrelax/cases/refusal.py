"""The error with which every reader refuses a source, and the advice that several of them give."""

from powerrelax.errors import CaseError

GET_WHOLE_COPY = "copy or download the file again, or save it again from its program"
REDUCE = "check that this is the right file, and if so, reduce it to a smaller network"


def refusal(place: str, cause: str, advice: str) -> CaseError:
    """The ``advice`` says what to do next, and starts with a verb, as in "remove that row"."""
    return CaseError(f"{place}: {cause}; {advice}")
