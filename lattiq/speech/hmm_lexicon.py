"""How words sound: an acoustic model together with its pronunciations."""

from lattiq.base.files import PathLike
from lattiq.speech.dictionary import Dictionary
from lattiq.speech.fingerprint import fingerprint
from lattiq.speech.model import AcousticModel
from lattiq.speech.model_file import load_model
from lattiq.speech.pronunciation import Pronouncer
from lattiq.speech.sphinx import default_dictionary, default_model


class HmmLexicon:
    def __init__(self, model: PathLike | None = None, dictionary: PathLike | None = None) -> None:
        loaded: tuple[AcousticModel, Dictionary | None]
        loaded = (default_model(), None) if model is None else load_model(model)
        self.model, builtin = loaded
        self.fingerprint = fingerprint(model or default_dictionary())
        phones = enumerate(self.model.phones)
        self._numbers = {name: i for i, name in phones if i not in self.model.fillers}
        self._pronounce = Pronouncer(builtin, dictionary, self._numbers)

    def spell(self, word: str, guess: bool = True) -> list[tuple[int, ...]]:
        """Return a lower-case word's pronunciations as phone numbers; none if it has no letters."""
        pronunciations = self._pronounce(word) if guess else self._pronounce.listed(word)
        return [tuple(map(self._numbers.__getitem__, sounds)) for sounds in pronunciations]
