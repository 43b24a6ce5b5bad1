"""The baselines, k-means and k-medoids, in memory that is linear in the periods."""
