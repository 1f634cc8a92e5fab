# What the calibrator is doing, and what the wearer should do.

bool running
string step
string instruction
string detail        # what holds the step up, or how the calibration ended
float32 fraction     # of the whole procedure, 0 to 1
