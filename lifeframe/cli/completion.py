"""Bash splits the words of a command line at ":" and "=" when it completes. This puts them together again."""

import contextlib
import io
import os
import re
from collections.abc import Iterator


@contextlib.contextmanager
def whole_words() -> Iterator[None]:
    """While Bash is completing, let `example:fans` and `shape=gamma` each be one word. Otherwise do nothing."""
    place = os.environ.get("COMP_CWORD", "")
    if os.environ.get("_LIFEFRAME_COMPLETE") != "complete_bash" or not place.isdecimal():
        yield
        return
    pieces = os.environ.get("COMP_WORDS", "").split("\n")[: int(place) + 1]
    words = re.sub(r"\n([:=])(\n|$)", r"\1", "\n".join(pieces)).split("\n")
    place = str(int(place) - len(pieces) + len(words))
    os.environ.update(COMP_WORDS="\n".join(words), COMP_CWORD=place)
    # Bash replaces only the last piece, so the offers must not repeat what comes before it.
    kept = words[-1] if pieces[-1] in (":", "=") else words[-1].removesuffix(pieces[-1])
    offers = io.StringIO()
    try:
        with contextlib.redirect_stdout(offers):
            yield
    finally:
        print("\n".join(offer.removeprefix(kept) for offer in offers.getvalue().splitlines()))
