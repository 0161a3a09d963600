"""Published cases of one electrolyzer that sells Danish reserves."""
