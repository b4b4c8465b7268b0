import os
_K = eval("dict(%s)" % os.environ.get("K", ""))
def K(name, default): return _K.get(name, default)
