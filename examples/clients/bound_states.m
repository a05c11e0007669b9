% The well 12 sech(x)^2: its three bound states, and its determinant on a grid.
% Run it in this folder, in MATLAB or as `octave bound_states.m`.

well = struct('kind', 'second_order', 'B', 1, 'N0', 0, 'M', '12*sech(x)^2');

contour = struct('shape', 'rectangle', 're', [0.3, 12], 'im', [-1, 1]);
found = fredholm(struct('type', 'contour', 'kernel', well, 'contour', contour));
fprintf('eigenvalue %.8f\n', sort(real(found.zeros_location)));

grid = struct('shape', 'rectangle', 're', [0.5, 12], 'im', [-2, 2], 'count', [47, 17]);
scan = fredholm(struct('type', 'grid', 'kernel', well, 'grid', grid));
fprintf('det at 12+2i: %.8f%+.8fi\n', real(scan.values(end, end)), imag(scan.values(end, end)));
% A phase portrait: pcolor(scan.re, scan.im, angle(scan.values)); shading flat; colormap hsv
