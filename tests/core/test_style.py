from matplotlib.figure import Figure

from nwb_motorcode.core import style


def test_values_that_differ_only_by_rounding_have_a_histogram():
    axes = Figure().add_subplot()
    style.histogram(axes, [0.3, 0.1 + 0.2, float("nan")], 40)
    assert max(bar.get_height() for bar in axes.patches) == 2
