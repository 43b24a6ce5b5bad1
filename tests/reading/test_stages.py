"""The reader's stages import only those before them."""

from test_layers import ROOT, read_imports

STAGES = ["messages", "limits", "options", "decoding", "cells", "tables", "time_axis", "series"]


def test_no_stage_imports_a_later_one():
    def stage(module):
        # The package itself exports the last stage, so no stage may import it.
        return STAGES.index(module.split(".")[2]) if module.count(".") > 1 else len(STAGES)

    imports = [
        (module, target)
        for module, targets in read_imports(ROOT).items()
        for target in targets
        if module.startswith("blendjax._reading.") and target.startswith("blendjax._reading")
    ]
    assert ("blendjax._reading.series.pipeline", "blendjax._reading.tables.table") in imports
    assert [pair for pair in imports if stage(pair[1]) > stage(pair[0])] == []
