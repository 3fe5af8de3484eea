def swing(tick, account, orders, size=100.0):
    if tick.time % 30 == 0 and tick.instrument == "A":
        orders.market(size, instrument="B")
        orders.limit(-size, tick.ask, expires_after=20.0)
