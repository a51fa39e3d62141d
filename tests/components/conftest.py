import sys

import pytest

from meetrec.components import code, kinds


@pytest.fixture
def own_code(tmp_path, monkeypatch):
    """own_code(name=source, ...) writes modules where Python finds them, as if it started anew."""
    folder, written = tmp_path / "code", set()
    folder.mkdir()
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setenv(code.ALLOW, "")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def write(**modules):
        for name, source in modules.items():
            (folder / f"{name}.py").write_text(source)
        written.update(modules)
        for name in written:
            sys.modules.pop(name, None)
        sys.path_importer_cache.pop(str(folder), None)
        kinds._component.cache_clear()

    write.folder = folder
    yield write
    write()
