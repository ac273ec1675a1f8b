DROP TABLE federation_holders;
DROP TABLE federations;
DROP TABLE federation_issuers;
