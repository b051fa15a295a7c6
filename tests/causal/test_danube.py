import pytest

import bayes_eep as eep

FLOWS = [("s4", "s3"), ("s27", "s26"), ("s11", "s10")]


@pytest.mark.filterwarnings("ignore::bayes_eep.errors.EEPWarning")
def test_floods_travel_downstream(data_dir):
    data = eep.read(data_dir / "danube.csv", columns=[gauge for flow in FLOWS for gauge in flow])
    model = eep.Model(data, order=1, quantile=0.95, families="gaussian", horizon=1)
    drives = model.fit(1, draws=200, chains=1, cores=1, progress=False).propagation_map(1)["drives"]
    found = [float(drives.sel(cause=up, target=down)) for up, down in FLOWS]
    print("The probability that each points downstream:", found)
    assert min(found) > 0.95
