from series_fixtures import compile_quickly, days, plain, scenarios, weather, weather_of

__all__ = ["compile_quickly", "days", "plain", "scenarios", "weather", "weather_of"]
