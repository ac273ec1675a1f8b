-- The older schema cannot find a node by a reissued credential, so such nodes must be enrolled again.
DROP INDEX instances_by_former_node;
ALTER TABLE instances DROP COLUMN former_node_id;
DROP TABLE token_cutoffs;
DROP TABLE departed_nodes;
DROP TABLE reissued_credentials;
DROP INDEX nodes_by_suspicion;
ALTER TABLE nodes DROP COLUMN facts;
ALTER TABLE nodes DROP COLUMN clone_suspected;
ALTER TABLE nodes DROP COLUMN breaks;
ALTER TABLE nodes DROP COLUMN beat;
