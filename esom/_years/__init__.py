"""Many weather years: choosing some, and evaluating each, on the pools that studies use too."""
