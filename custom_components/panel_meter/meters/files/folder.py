"""The meter files that we ship, together with the user's own."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from .model import Model
from .reader import read_file
from .tree import MeterFileError


@dataclass(frozen=True, eq=False)
class MeterFiles:
    """Models by name, the user's first, and the mistakes by file name."""

    models: Mapping[str, Model]
    mistakes: Mapping[str, MeterFileError]

    def plus(self, paths: Iterable[Path], *, own: bool = True) -> MeterFiles:
        """Read more files. Their models replace those that have the same names."""
        models: dict[str, Model] = {}
        mistakes = {}
        for path in paths:
            try:
                new = read_file(path, own=own)
                for model in new:
                    if first := models.get(model.name):
                        raise MeterFileError(  # noqa: TRY301
                            "repeated_model",
                            model.line,
                            text=model.name,
                            other=first.file,
                        )
            except MeterFileError as err:
                mistakes[path.name] = err
            else:
                models |= {model.name: model for model in new}
        kept = {name: old for name, old in self.models.items() if name not in models}
        return MeterFiles(models | kept, mistakes) if models or mistakes else self


def files_in(folder: Path) -> list[Path]:
    """Return a folder's meter files, less the hidden ones that editors leave."""
    return sorted(
        path
        for path in folder.glob("[!.~]*")
        if path.suffix.lower() in {".yaml", ".yml"} and path.is_file()
    )


SHIPPED = MeterFiles({}, {}).plus(
    files_in(Path(__file__).with_name("shipped")), own=False
)
