"""The part of `SSM` that saves and pickles it."""

import os
from typing import Any, Self

from symssm.output import storage
from symssm.output.atomic import atomic_write
from symssm.ssm.formulas import Formulas


class Files(Formulas):
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result and its model to a JSON file, without loss. `load` reads it.

        If writing fails, an existing file stays as it was.

        Examples
        --------
        >>> import os, tempfile, symssm
        >>> ssm = symssm.compute_ssm(symssm.gallery.duffing())
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     ssm.save(path := os.path.join(folder, "duffing.json"))
        ...     symssm.load(path).frequency == ssm.frequency
        True
        """
        atomic_write(path, storage.dumps(self._expansion))

    def __reduce__(self) -> tuple[Any, ...]:
        # flint's numbers do not pickle, so a result travels as its file would.
        return self._from_text, (storage.dumps(self._expansion),)

    @classmethod
    def _from_text(cls, text: str) -> Self:
        return cls(storage.loads(text))
