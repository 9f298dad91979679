"""How much money does a bidding policy leave on the table?"""
