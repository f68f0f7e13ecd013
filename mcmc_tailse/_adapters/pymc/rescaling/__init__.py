"""Sample a model's effects on a scale that follows their prior's, so that they form no funnel.

``effects.py`` finds them, and ``transforms.py`` has the algebra, which ``vectors.py`` and
``walks.py`` extend. ``model.py`` puts it in a view of the user's model, and ``fitting.py`` fits it
to a pilot run.
These modules import PyMC, so they are imported only once it is known to be there.
"""
