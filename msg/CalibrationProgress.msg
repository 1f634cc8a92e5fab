# What the calibrator is doing, and what the wearer should do.

bool running
string step
string instruction
string detail               # what holds the step up, or how the calibration ended
float32 fraction            # of the whole procedure, 0 to 1
uint32 repetitions          # counted in this step
uint32 repetitions_wanted   # 0 where the step counts none
float32 confidence          # of this step so far, 0 to 1; 0 before there is any
string[] segments
float32[] coverage          # for each of segments: how much of what it needs has been seen, 0 to 1
