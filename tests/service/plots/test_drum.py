import io

import numpy as np
from matplotlib.image import imread

from fredcore.jobs import prepare_job
from service.plots.render import compose, render
from service.report import Report
from tests.drums import DISC, contour_job


def test_each_mode_is_drawn_on_the_drum_from_the_lowest_up():
    prepared = prepare_job(contour_job(DISC, (1.2, 3.9), (-0.9, 0.1), eigenfunctions=True, rtol=1e-6))
    report = Report.of(prepared.job, prepared.run())
    plane, _, *panels = compose(report).axes
    assert {"frequencies", "resonances"} <= {text.get_text() for text in plane.get_legend().get_texts()}
    assert [panel.get_title()[:12] for panel in panels] == ["(1)  k = 2.4", "(2)  k = 3.8", "(2)  k = 3.8"]
    even, odd = (np.asarray(panel.images[0].get_array()) for panel in panels[1:])
    assert np.allclose(even, even[::-1], atol=1e-6)
    assert np.allclose(odd, -odd[::-1], atol=1e-6)
    assert imread(io.BytesIO(render(report, "png"))).shape[0] > 1000
