"""`--examples itg`: templates from examples, as rules of an ITG's chart."""

from dataclasses import replace

from jaxmt.decode.itg.model import TEMPLATES, ItgModel
from jaxmt.ebmt.itg_guide import ExampleGuide
from jaxmt.ebmt.weights import TEMPLATE_WEIGHTS
from jaxmt.pipeline.examples.method import Method, Weights, language_model_weight
from jaxmt.pipeline.model_folder import System


class ItgTemplates(Method):
    def attached(self, system: System, tuned: Weights | None) -> System:
        assert isinstance(system.model, ItgModel)
        guide = ExampleGuide(system.model.blocks, self.bitext, self.links, self.settings.per_pattern)
        defaults = {TEMPLATES: [language_model_weight(system) * weight for weight in TEMPLATE_WEIGHTS]}
        return system.with_model(replace(system.model, guide=guide), tuned or system.weights | defaults, self)
