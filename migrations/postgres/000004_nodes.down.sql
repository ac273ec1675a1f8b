DROP TABLE token_organizations;
DROP TABLE removed_nodes;
DROP TABLE node_labels;
DROP TABLE nodes;
DROP TABLE node_tokens;
