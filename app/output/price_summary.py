from crosshold.output.summary import Summary
from crosshold.output.views import View
from crosshold.pricing.result import Result


def price_summary(result: Result) -> Summary:
    columns = ("debt", "equity", "default_probability", "spread")
    return Summary("Prices", views=[View("Prices", result.tables["firms"], columns, columns[2])])
