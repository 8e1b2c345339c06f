function mpc = cable
% Two buses joined by a cable, on which AC optimal power flow has two local optima.
mpc.version = '2';
mpc.baseMVA = 100;

%	bus	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	1	3	120	0	0	0	1	1	0	230	1	1.05	0.95;
	2	2	120	0	0	0	1	1	0	230	1	1.05	0.95;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	1	0	0	110	-10	1	100	1	240	0;
	2	0	0	110	-10	1	100	1	240	0;
];

%	from	to	r	x	b	rateA	rateB	rateC	tap	shift	status	angmin	angmax
mpc.branch = [
	1	2	0.04	0.5	0.4	100	0	0	0	0	1	-60	60;
];

%	model	startup	shutdown	n	c1	c0
mpc.gencost = [
	2	0	0	2	10	0;
	2	0	0	2	30	0;
];
