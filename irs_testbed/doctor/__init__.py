"""First contact with a bench: is it fit for a campaign, and with which settings?"""
