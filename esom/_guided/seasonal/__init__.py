"""The search for a large case with seasonal stores, which judges by estimates alone."""
