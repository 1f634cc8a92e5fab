"""The driver's sources by name."""

from collections.abc import Callable

from kinewear.errors import KinewearError, unknown_name
from kinewear.io.recordings import read_recording
from kinewear.ros.options import SourceOptions
from kinewear.sensors.source import LoopingSource, RecordingSource, Source
from kinewear.suit import Suit


def _recording(options: SourceOptions, suit: Suit) -> Source:
    if not options.input:
        raise KinewearError("the recording source needs an input: a file or a folder")
    return RecordingSource(read_recording(options.input, suit))


def _sim(options: SourceOptions, suit: Suit) -> Source:
    return LoopingSource(options.scenario().run(suit).recording)


SOURCES: dict[str, Callable[[SourceOptions, Suit], Source]] = {"recording": _recording, "sim": _sim}


def open_source(options: SourceOptions) -> Source:
    """Return the source that the options, or else the suit, name."""
    suit = options.load_suit()
    name = options.source or ("recording" if options.input else suit.source)
    if not name:
        raise KinewearError(
            f"no source of samples; give a suit file, or one of: {', '.join(SOURCES)}"
        )
    if name not in SOURCES:
        raise unknown_name("source", name, SOURCES)
    return SOURCES[name](options, suit)
