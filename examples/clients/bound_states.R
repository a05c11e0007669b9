# The well 12 sech(x)^2: its three bound states, and its determinant on a grid.
# Run it in this folder, as `Rscript bound_states.R`.

source("fredholm.R")

well <- list(kind = "second_order", B = 1, N0 = 0, M = "12*sech(x)^2")

contour <- list(shape = "rectangle", re = c(0.3, 12), im = c(-1, 1))
found <- fredholm(list(type = "contour", kernel = well, contour = contour))
cat(sprintf("eigenvalue %.8f\n", sort(Re(found$zeros$location))), sep = "")

grid <- list(shape = "rectangle", re = c(0.5, 12), im = c(-2, 2), count = c(47, 17))
scan <- fredholm(list(type = "grid", kernel = well, grid = grid))
cat(sprintf("det at 12+2i: %.8f%+.8fi\n", Re(scan$values[47, 17]), Im(scan$values[47, 17])))
# A phase portrait: image(Re(scan$points[, 1]), Im(scan$points[1, ]), Arg(scan$values), col = rainbow(256))
