"""The check `same_data`: one measurement in two roles, in a campaign or those it depends on."""
