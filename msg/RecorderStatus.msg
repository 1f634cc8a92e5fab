bool recording
string path       # of the open bag, or the last one
float32 duration  # s
string error      # why recording stopped, if not by request
