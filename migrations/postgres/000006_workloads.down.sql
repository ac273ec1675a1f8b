DROP TABLE instance_credentials;
DROP TABLE instances;
DROP TABLE credentials;
