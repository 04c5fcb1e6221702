"""Benders decomposition on a rota: a master proposes swaps of tanks, and the flow LP answers."""
