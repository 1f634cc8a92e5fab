import numpy as np
from hypothesis import strategies as st

_unit = st.floats(-1, 1, allow_subnormal=False)
vectors = st.tuples(_unit, _unit, _unit).map(np.array)
quaternions = (
    st.tuples(_unit, _unit, _unit, _unit)
    .map(np.array)
    .filter(lambda q: np.linalg.norm(q) > 0.1)
    .map(lambda q: q / np.linalg.norm(q))
)
seeds = st.integers(0, 2**16)
