import importlib.util

import pytest


class _Skipped(pytest.Module):
    def collect(self):
        found = importlib.util.find_spec("launch_testing")
        pytest.skip(
            "run by colcon test" if found else "needs ROS 2 with launch_testing and tf2_ros"
        )


def pytest_pycollect_makemodule(module_path, parent):
    return _Skipped.from_parent(parent, path=module_path)
