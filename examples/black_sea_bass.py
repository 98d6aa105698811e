"""Is sex change in South Atlantic black sea bass density-dependent?

python examples/black_sea_bass.py ASSESSMENT.RData FISH.csv OUT
"""

import sys
from pathlib import Path

import protogyny

UNUSED = ["PCGSS", "Month", "Latitude", "Depth", "TL", "SL", "WholeWt", "GonadWt", "Year.Class"]

assessment, fish, out = (Path(argument).resolve() for argument in sys.argv[1:])
protogyny.import_bam(assessment, out / "study", history="assessment")
imported = protogyny.load_study(out / "study").settings

# Real fish replace the assessment's fitted curve. Those in transition make a table of their own.
changes = {
    "format": 2,
    "tables.sex_at_age": {
        "file": str(fish),
        "ignore": UNUSED,
        "origin": "observed",
        "note": "South Carolina DNR Reef Fish Survey, 1978 to 2010.",
    },
    "priors.steepness": {"value": 0.99, "reason": "The assessment uses mean recruitment."},
    "assumptions": [text for text in imported.assumptions if "curve of sex" not in text],
}
for transitional in ("used", "left_out"):
    changes["stock.transitional_fish"] = transitional
    fit = protogyny.fit(protogyny.load_study(out / "study", changes=changes))
    fit.save(out / transitional)
    print(f"With the transitional fish {transitional.replace('_', ' ')}:")
    print(fit.summary()[["median", "low", "high", "verdict"]].to_string())
    print(fit.compensation().round(2).to_string())
