"""The hull and k-means as scikit-learn estimators."""
