"""Sample a model's effects on a scale that follows their prior's, so that they form no funnel.

``effects.py`` finds them, ``transforms.py`` has the algebra, ``model.py`` puts it in a view of the
user's model, and ``fitting.py`` fits it to a pilot run. ``docs/funnel.md`` states the method.
These modules import PyMC, so they are imported only once it is known to be there.
"""
