"""Which parts of a field are free of a weed?

Field pansies in 270 frames of a quarter of a square metre, 20 m apart (Christensen and
Waagepetersen 2002, from the R package gcKrig).
"""

from shared import panels, save

import spatcop as sc

frame, xy = sc.datasets.load("weed"), ["x", "y"]
fit = sc.auto_fit("count", xy, data=frame)  # which sees that these are counts
print(fit.summary(), end="\n\n")

# Weeds grow in clumps, so their counts vary more than a Poisson distribution allows.
fits = {}
for name, marginal in {"Poisson": sc.Poisson(), "negative binomial": sc.NegativeBinomial()}.items():
    model = sc.CopulaField(sc.Exponential(), copula=sc.GaussianCopula(), marginal=marginal)
    fits[name] = model.fit("count", xy, data=frame)
print(sc.compare(fits, seed=1).round(1).to_string())

prediction = fit.predict(sc.Grid([(15, 405), (15, 285)], (40, 28)))
figure, axes = panels("Field pansies", (15, 4.2))
sc.plot.value_map(fit, label="plants in a frame", ax=axes[0])
sc.plot.pmf_map(prediction, 0, ax=axes[1]).set_title("Chance of an empty frame")
sc.plot.histogram(fits["negative binomial"], label="plants in a frame", ax=axes[2])
axes[2].set_title("Counts, and the negative binomial")
save(figure, "weed")
