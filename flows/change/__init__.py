"""``withprofits change``: the walk from one finished run to another, and its documents."""
