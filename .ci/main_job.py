"""Run the main job on an installed skclustsig that has no optional dependency."""

from importlib.util import find_spec

from sklearn.datasets import load_iris

import skclustsig

assert "site-packages" in skclustsig.__file__, "This is the checkout, not an install."
assert not any(map(find_spec, ["matplotlib", "pandas"]))

for selector in skclustsig.BootstrapKSelector(), skclustsig.ConsensusKSelector():
    selector.set_params(random_state=0).fit(load_iris().data)
    print(selector.summary())
    assert selector.n_clusters_ > 1 and selector.pvalue_ <= 0.05

report = skclustsig.find_clusters(load_iris().data, random_state=0)
print(report.summary())
assert report.n_clusters > 1 and "<table" in report.to_html()
