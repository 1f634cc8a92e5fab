# The simulated wearer, with a sensor on every segment. List some under "sensors" to wear fewer.
version: 1
source: sim
forward: {pelvis: -z}
wearer: {height: 1.75}
