"""Fit and map 188,717 canopy heights on a Dask cluster.

The data are LiDAR heights and tree cover in the Bonanza Creek Experimental Forest, Alaska (NASA
G-LiHT and Hansen et al. 2013, from the R package spNNGP). For a cluster of your own, replace the
LocalCluster by its address: Client("tcp://scheduler:8786").

This data set cannot be downloaded: it needs bcef.csv.gz in the folder $SPATCOP_DATA.
"""

import dask.dataframe as dd
from distributed import Client, LocalCluster
from scipy.spatial import KDTree
from shared import draw, near_the_data

import spatcop as sc


def main(client: Client) -> None:
    frame = sc.datasets.load("bcef").rename(columns={"x": "x_km", "y": "y_km"})
    table = dd.from_pandas(frame[["x_km", "y_km", "FCH", "PTC"]], npartitions=4)

    # Heights are positive, and their mean rises with the percentage of tree cover.
    model = sc.CopulaField(sc.Exponential(), copula=sc.ClaytonLikeCopula(2), marginal=sc.Weibull())
    pairs = sc.Pairwise(neighbors=10)
    fit = model.fit("FCH ~ PTC", ["x_km", "y_km"], data=table, method=pairs, client=client)
    print(fit.subsample(16, client=client).summary())

    # Tree cover is known only at the sites, so each node takes that of the nearest.
    grid = near_the_data(fit.coords, reach=0.1, shape=(600, 480))
    cover = frame["PTC"].to_numpy()[KDTree(fit.coords).query(grid.coords)[1]]
    kriged = fit.krige(grid, cover, neighbors=30, client=client)
    draw("canopy", "Canopy height, Bonanza Creek", "height (m)", fit, frame["FCH"], kriged)


if __name__ == "__main__":  # worker processes import this file
    options = {"threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        main(client)
