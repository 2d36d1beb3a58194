"""Where does zinc in the topsoil exceed 500 mg/kg?

155 samples from the flood plain of the river Meuse (Rikken and van Rijn 1993, from the R package
sp). For a file of your own, use sc.read_table(path).
"""

from shared import OUTPUT, near_the_data

import spatcop as sc

frame = sc.datasets.load("meuse")
correlation = sc.Exponential(nugget=sc.Free())
model = sc.CopulaField(correlation, copula=sc.GaussianCopula(), marginal=sc.LogNormal())
fit = model.fit("zinc ~ 1", ["x", "y"], data=frame, method=sc.Pairwise(neighbors=10))
print(fit.summary())

prediction = fit.predict(near_the_data(fit.coords, reach=200, shape=(100, 140)), seed=1)
ax = sc.plot.value_map(prediction.exceedance(500), prediction, label="P(zinc > 500 mg/kg)")
ax.set(xlabel="easting (m)", ylabel="northing (m)")
OUTPUT.mkdir(exist_ok=True)
ax.figure.savefig(OUTPUT / "meuse.png")
print(f"\nThe map is in {OUTPUT / 'meuse.png'}")
