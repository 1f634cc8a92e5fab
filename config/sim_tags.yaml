# The simulated wearer with nine trackers, each under a 42 mm AprilTag. "kinewear demo --tags" wears it.
version: 1
source: sim
tags: {size: 0.042}
wearer: {height: 1.75}
