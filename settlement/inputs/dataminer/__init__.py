"""Asks PJM's Data Miner 2 for prices."""
