function mpc = three_bus
% Synthetic. Bus 3 takes 150 MW over a triangle of equal reactances.
mpc.version = '2';
mpc.baseMVA = 100;
%{
mpc.baseMVA = 1;
%}
mpc.bus = [
	1	3	0	0	0	0;
	2	2	0	0	0	0;
	3	1	140	0	10	0;   % 10 MW of shunt conductance
];
mpc.gen = [
	1, 0, 0, 0, 0, 1, 100, 1, 200, 0
	2, 0, 0, 0, 0, 1, 100, 1, 200, 0
	3, 0, 0, 0, 0, 1, 100, 0, ... out of service
	200, 0
];
mpc.branch = [
	1	2	0	0.1	0	0	0	0	0	0	1;
	1	3	0	0.1	0	80	0	0	0	0	1;
	2	3	0	0.05	0	0	0	0	2	0	1;
	1	3	0	0.1	0	10	0	0	0	0	0;
];
mpc.gencost = [
	2	0	0	3	0.01	10	5	0;
	1	0	0	2	10	300	20	500;
	2	0	0	2	1	0	0	0;
];
mpc.bus_name = {
	'North; 100%';
	'It''s south';
	'Town';
};
