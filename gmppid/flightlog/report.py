def make_report(p):
    return "", {}
