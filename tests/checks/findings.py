def faults(findings):
    """Each check that is not ok, as one line of its status, detail and remedy."""
    return {f.check: f"{f.status}: {f.detail} -> {f.remedy}" for f in findings if f.status != "ok"}
