# The wearer's height and measured lengths, in metres. Lengths not named scale with the height.

float64 height
string[] names
float64[] lengths
