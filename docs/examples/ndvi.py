"""Which copula suits a vegetation index?

The analysis of Bevilacqua, Alvarado and Caamaño-Carrillo (2024) on their 1,000 sites of the NOAA
NDVI record for May 2018, and then the map that the paper leaves open.
"""

from shared import draw

import spatcop as sc

frame = sc.datasets.load("ndvi")
print(f"The kernels run on the {sc.vector_path()} path.\n")


def fit(copula, method):
    model = sc.CopulaField(sc.GenWendland(), copula=copula, marginal=sc.Beta(support=(-1, 1)))
    return model.fit("ndvi ~ 1", ["x_km", "y_km"], data=frame, method=method)


print("The beta margin alone:")
print(fit(sc.GaussianCopula(), sc.Independence()).params.round(4).to_string(), end="\n\n")

# High values lie together more than low ones, which is the reflected copula's kind of asymmetry.
pairs = sc.Pairwise(neighbors=2)
fits = {
    "Gaussian": fit(sc.GaussianCopula(), pairs),
    "nu = 2": fit(sc.ClaytonLikeCopula(2), pairs),
    "nu = 4": fit(sc.ClaytonLikeCopula(4), pairs),
    "nu = 4, reflected": fit(sc.ClaytonLikeCopula(4, reflected=True), pairs),
    "nu = 6, reflected": fit(sc.ClaytonLikeCopula(6, reflected=True), pairs),
}
print(sc.compare(fits, replicates=500).round(1).to_string(), end="\n\n")

# Left free, nu is fitted as a real number, rounded, and the rest refitted.
two_step = fit(sc.ClaytonLikeCopula(reflected=True), pairs)
print(two_step.summary(), end="\n\n")

best = fits["nu = 4, reflected"]
print(best.bootstrap(200, seed=1).summary(), end="\n\n")

rho = best.model.correlation(10)
lower, upper = best.model.copula.tail_dependence(rho, [0.05, 0.95])
print(f"10 km from a site in the top 5%, another is there with chance {upper:.2f};")
print(f"for the bottom 5% the chance is {lower:.2f}.")

kriged = best.krige(sc.Grid.around(best.coords, shape=(200, 200)))
draw("ndvi", "Vegetation index, May 2018 (NOAA)", "NDVI", best, frame["ndvi"], kriged)
