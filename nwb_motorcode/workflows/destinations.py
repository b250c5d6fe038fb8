"""Where the results of an analysis go."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.interface import spelled
from nwb_motorcode.results.storing import check_storable
from nwb_motorcode.storage.atomic import check_output
from nwb_motorcode.storage.files import PathOrUrl, is_url, open_nwb

_FIGURE_FORMATS = (".png", ".pdf", ".svg")


@dataclass(frozen=True)
class Destinations:
    """The arguments of `analyze` of the same names. Methods take the files by the names of their sessions."""

    run: str | None
    replace: bool
    store: bool
    output: Path | str | None
    csv: Path | str | None
    figure: Path | str | bool
    overwrite: bool

    def check(
        self, sources: Mapping[str, PathOrUrl], run: str, module: str, *others: Path | str | None
    ) -> None:
        """Refuse now what would fail after the work is done. `others` are the caller's own outputs."""
        if self.output is not None and not self.store:
            raise SettingError(
                f"{spelled('-o', '`output`')} stores the result in a new file, which "
                f"{spelled('--no-store', '`store=False`')} forbids. Drop one of them."
            )
        if self.output is not None and len(sources) > 1 and Path(self.output).suffix.lower() == ".nwb":
            raise SettingError(
                f"{len(sources)} files cannot become the one file {self.output}. "
                f"Give {spelled('-o', '`output`')} a folder."
            )
        outputs = [self.new_file(name, sources) for name in sources]
        outputs.append(None if self.csv is None else Path(self.csv))
        if not isinstance(self.figure, bool):
            if Path(self.figure).suffix.lower() not in _FIGURE_FORMATS:
                raise SettingError(
                    f"{self.figure} names no known format. End it in {', '.join(_FIGURE_FORMATS)}."
                )
            outputs.append(Path(self.figure))
        named = [Path(path) for path in (*outputs, *others) if path is not None]
        places = [path.resolve() for path in named]
        for path, place in zip(named, places, strict=True):
            if places.count(place) > 1:
                raise SettingError(f"Two of the outputs have the same name, {path}. Give each its own.")
        local = [Path(source) for source in sources.values() if not is_url(source)]
        for path in named:
            check_output(path, overwrite=self.overwrite, inputs=local)
        for source in sources.values():
            if self.store:
                check_storable(source, run, module, replace=self.replace, in_place=self.output is None)
            else:
                with open_nwb(source):
                    pass

    def new_file(self, name: str, sources: Mapping[str, PathOrUrl]) -> Path | None:
        if self.output is None:
            return None
        output = Path(self.output)
        return output / f"{name.removesuffix('.nwb')}.nwb" if len(sources) > 1 or output.is_dir() else output

    def figure_file(
        self, name: str, sources: Mapping[str, PathOrUrl], run: str, *, alone: bool
    ) -> Path | None:
        """`alone` says that this is the only result, so that its figure need not carry its session's name."""
        if not isinstance(self.figure, bool):
            path = Path(self.figure)
            return path if alone else path.with_name(f"{path.stem}.{Path(name).stem}{path.suffix}")
        if not (self.figure and self.store):
            return None
        home = self.new_file(name, sources) or Path(sources[name])
        return home.with_name(f"{home.stem}.{run}.png")
