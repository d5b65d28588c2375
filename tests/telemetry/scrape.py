"""Reads /metrics as Prometheus would."""

from prometheus_client.parser import text_string_to_metric_families


class Scrape:
    def __init__(self, text):
        self.families = list(text_string_to_metric_families(text))
        self.samples = [sample for family in self.families for sample in family.samples]
        self.labels_by_name = {sample.name: set(sample.labels) for sample in self.samples}

    def value(self, name, **labels):
        """The sum of the series that have these labels."""
        named = (sample for sample in self.samples if sample.name == name)
        return sum(sample.value for sample in named if labels.items() <= sample.labels.items())


def scrape(ops):
    return Scrape(ops.get("/metrics").expect(200).content.decode())
