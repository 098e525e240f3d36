"""What a package needs to add a reader of its own file format."""

from pssst.formats.event_samples import event_record
from pssst.formats.model import Candidate, RawFile, Reader
from pssst.model.errors import InputError
from pssst.model.radar import Radar

__all__ = ["Candidate", "InputError", "Radar", "RawFile", "Reader", "event_record"]
